from .measuring import measure as measure
from .reading import Reading as Reading
from .results import Measurement as Measurement
from .shot_reading import ShotReading as ShotReading
