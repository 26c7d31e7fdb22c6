import pytest

from snes_bouss import InputError, Problem


@pytest.mark.parametrize(
    "given, nu, kappa, ri",
    [
        ({}, 0.71, 1, 7.1e5),
        ({"ra": 1e4, "pr": 7}, 7, 1, 7e4),
        ({"nu": 0.01, "kappa": 0.01, "ri": 100}, 0.01, 0.01, 100),
        ({"nu": 0.01, "pr": 2, "ra": 1e4}, 0.01, 0.005, 0.5),
        ({"ra": 1e4, "ri": 4, "pr": 4}, 0.04, 0.01, 4),
        ({"nu": 2, "kappa": 4, "ri": 8, "pr": 0.5, "ra": 1}, 2, 4, 8),
        ({"nu": 1e-3, "pr": 1, "ra": 0}, 1e-3, 1e-3, 0),
    ],
)
def test_any_consistent_subset(given, nu, kappa, ri):
    c = Problem(**given).coefficients()
    assert (c.nu, c.kappa, c.ri) == pytest.approx((nu, kappa, ri), rel=1e-12)


@pytest.mark.parametrize(
    "given, message",
    [
        ({"nu": 1, "kappa": 1, "pr": 2}, "contradict"),
        ({"nu": 1, "kappa": 1, "ri": 1, "ra": 2}, "contradict"),
        ({"ra": 0, "ri": 1}, "contradict"),
        ({"pr": -1}, "pr must be positive"),
        ({"ra": -1}, "reverse gravity"),
        ({"ra": float("nan")}, "finite"),
    ],
)
def test_bad_numbers_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Problem(**given)
