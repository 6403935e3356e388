import numpy as np


def picture(height=48, width=64, grey=False):
    """Coloured discs on a ramp, within 0.1..0.9."""
    random = np.random.default_rng(1)
    y, x = np.mgrid[:height, :width]
    image = 0.3 + (0.3 * x / width)[..., None] * np.array([1, 0.8, 0.6])
    for _ in range(6):
        centre, radius = random.random(2) * (height, width), random.uniform(0.1, 0.25) * width
        inside = np.hypot(y - centre[0], x - centre[1]) < radius
        image[inside] = random.uniform(0.2, 0.8) + random.uniform(-0.1, 0.1, 3)
    return np.float32(image.mean(axis=2) if grey else image)


def noisy(image, sigma):
    return np.float32(image + np.random.default_rng(2).normal(0, sigma, image.shape))


def error(first, second):
    return float(np.sqrt(np.mean((first - second) ** 2)))


def blur(array, sigma):
    """A denoiser that a user might write: shrink what a blur takes away."""
    from scipy.ndimage import gaussian_filter

    smooth = gaussian_filter(array, 1.0, axes=(0, 1))
    return smooth + np.sign(array - smooth) * np.maximum(np.abs(array - smooth) - 1.5 * sigma, 0)
