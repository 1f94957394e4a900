"""The price stage: from shadow or posted prices to the price that each resource is paid."""
