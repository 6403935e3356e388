import isp
from stages import InverseLogC, LogC

logc4 = isp.presets.cinema().replace("logc", LogC(4)).replace("logc_inverse", InverseLogC(4))
