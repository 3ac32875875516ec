import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sosjax.display.labels import typeset
from sosjax.display.page import Caption, page


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Σⱼ ∂ log Z / ∂λⱼ", r"$\Sigma _{j}$ $\partial $ log $Z$ / $\partial \lambda _{j}$"),
        ("∂² f / ∂c², from the slopes", r"$\partial ^{2}$ $f$ / $\partial c^{2}$, from the slopes"),
        ("log₁₀ θ", r"log$_{10}$ $\theta $"),
        ("t₀ = -1e-05", "$t_{0}$ = −1e-05"),
        ("max_bond = 4", "max_bond = 4"),
        ("λ = $a$.txt", r"λ = \$a\$.txt"),
    ],
)
def test_symbols_become_mathematics_and_words_stay(text, wanted):
    assert typeset(text) == wanted


@pytest.mark.slow
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.text("aLi1 $\\{}_^²₁₊λ∂∞-#%", max_size=8))
def test_any_text_can_be_drawn(text):
    with page(Caption(text, [text, "L = 3"], [text]), 1, 0.7) as (figure, [axes]):
        axes.set_xlabel(text)
    figure.savefig(io.BytesIO(), dpi=20)
    assert "= 3" in figure.get_suptitle()
