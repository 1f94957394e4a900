import os

# Before Polars is imported. The tests' frames are tiny, and pytest-xdist already fills the cores.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")
