from sosjax.display.page import Caption, as_png, page


def test_the_scale_and_the_offset_of_an_axis_are_powers_of_ten():
    with page(Caption(), panels=1, aspect=0.7) as (figure, [axes]):
        axes.plot([0, 1], [-0.343822, -0.343804])
    as_png(figure)
    label = axes.yaxis.get_offset_text().get_text()
    for part in ("10^{−5}", "3.438", "10^{−1}"):
        assert part in label
