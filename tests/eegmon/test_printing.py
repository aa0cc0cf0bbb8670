import subprocess
import sys

PROGRAM = """
import sys
from eegmon.printing import complain, outlast_closed_pipes, reader_has_gone
outlast_closed_pipes()
before = reader_has_gone()
input()
print("a line", flush=True)
complain("a note")
print("left for the exit to write")
sys.exit(0 if reader_has_gone() and not before else 3)
"""


def test_a_program_outlasts_the_readers_of_its_output():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", PROGRAM], **pipes) as process:
        process.stdout.close()
        process.stderr.close()
        process.stdin.write(b"\n")
    assert process.returncode == 0
