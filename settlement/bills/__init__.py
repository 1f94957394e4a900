"""One company's own month: the bills that it receives, their findings, and its journal."""
