"""Linear and mixed-integer programs, built from sparse arrays and solved by HiGHS.

A solution depends only on the program's figures, never on the order in which they were added:

- Among the cheapest solutions, `tie_break` chooses. Variables that nothing tells apart are equal.
- Where several sets of duals fit, they are those of the program with each row `raised` a little:
  the cost of one more unit. A row that cannot be raised is lowered, for the cost of the last.
"""

from settlement.core.errors import SettlementError
from settlement.market_design.arrays import Floats

try:
    from settlement.market_design.solver.program import MIP_GAP, InfeasibleError, Program, Solution
    from settlement.market_design.solver.standard_form import INFINITY, Block
except ModuleNotFoundError as missing:
    raise SettlementError(
        f"This study needs {missing.name}, which comes with the `studies` extra:"
        " pip install 'ancillary-settlement[studies]'"
    ) from None

__all__ = ["INFINITY", "MIP_GAP", "Block", "Floats", "InfeasibleError", "Program", "Solution"]
