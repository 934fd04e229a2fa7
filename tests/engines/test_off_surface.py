"""Far off the surface an endless kernel's cut shows, and the user is told."""

import warnings

import numpy as np
import pytest
import shapes

import meshfield as mf


@pytest.mark.parametrize("engine", ["direct", "turning-bands"])
@pytest.mark.parametrize("height", [1.0, 2.5, 3.5, 4.0])
def test_a_value_is_near_the_formula_or_comes_with_a_warning(engine, height):
    vertices, faces = shapes.sphere(4)
    sim = mf.Simulator((vertices, faces), mf.Gaussian(0.2), engine=engine)
    places = vertices[::9] * (1 + 0.2 * height)
    exact = shapes.brute_force(lambda h: np.exp(-0.5 * (h / 0.2) ** 2), *sim.noise(1), places)
    with warnings.catch_warnings(record=True, action="always") as told:
        error = np.sqrt(np.mean((sim.sample(1, at=places) - exact) ** 2))
    is_told = any("far from the surface" in str(each.message) for each in told)
    assert is_told == (height > 3)
    assert is_told or error < (0.01 if engine == "direct" else 0.03)
