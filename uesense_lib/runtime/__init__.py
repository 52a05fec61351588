"""How slow code runs: compiled, within a limit of effort, open to Ctrl-C, and never silent."""

import time

IMPORTED_AT_S = time.time()  # a source file that is newer may not be the code that is running
