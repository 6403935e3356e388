import subprocess
import sys


def test_importing_a_stage_leaves_the_allocator_alone():
    program = (
        "from stages import Gamma\n"
        "from stages.core.memory import keep_freed_blocks\n"
        "print(keep_freed_blocks.cache_info().misses)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"0"]
