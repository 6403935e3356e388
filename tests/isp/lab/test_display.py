import numpy as np

from isp.lab.display import ToneResponse

GREYS = 0.8 * 0.6 ** np.arange(12.0)[::-1]


def test_a_power_curve_is_undone_between_the_grey_steps():
    scene = np.linspace(0.01, 0.8, 50)
    undone = ToneResponse(GREYS, GREYS**1.3).undo(scene**1.3)
    np.testing.assert_allclose(undone, scene, rtol=2e-3)


def test_above_the_last_grey_step_the_cube_roots_follow_a_line():
    greys = GREYS / 4
    roots = np.cbrt(ToneResponse(greys, greys**1.3).undo(np.array([0.6, 0.8, 1.0]) ** 3))
    assert roots[0] < roots[1]
    np.testing.assert_allclose(roots[2] - roots[1], roots[1] - roots[0])
