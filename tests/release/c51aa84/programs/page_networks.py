import isp
from stages import JointDemosaic

shot = isp.read("data/samples/chart_iso6400.dng")
learned = isp.presets.still().replace("demosaic", JointDemosaic(strength=0.8))
picture = isp.develop(shot, learned)
