"""The configs of the study folders that the release d311051 wrote."""

_SOS = {"lambda": 0.7, "gamma": 0.35, "theta": 1.5}
STUDIES = {
    "sweep": _SOS
    | {"title": "A grid", "lambda": {"start": 0.6, "stop": 0.8}, "gradient": True, "susceptibilities": True}
    | {"method": "determinant", "sweep": {"theta": [1, "0.5+0.2i", -0.7], "size": [2, 3], "mu_2": [0.1, 0.2]}},
    "six-vertex": {"model": "six-vertex", "size": 3, "a": 1, "b": 2, "gradient": True, "sweep": {"c": [0.5, 1, 3]}},
    "colourings": {"model": "three-colouring", "size": 3, "t0": 2, "t1": 1, "t2": 0.5, "observables": True},
    "digits": _SOS | {"size": 3, "gamma": "i*pi/3", "digits": 30},
    "limit": _SOS | {"method": "determinant", "extrapolate": True, "sweep": {"size": {"start": 4, "stop": 9}}},
    "search": {"size": 2, "lambda": "0.4i", "gamma": "i*pi/3", "theta": "inf", "method": "determinant"}
    | {"optimise": {"find": "minimum", "over": {"lambda": ["0.1i", "1.5i"]}}},
    "unfinished": _SOS | {"size": 3, "sweep": {"theta": {"start": 1, "stop": 2, "num": 5}}},
}
