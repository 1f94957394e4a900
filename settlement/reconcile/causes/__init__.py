"""Why a line of a bill differs from ours."""
