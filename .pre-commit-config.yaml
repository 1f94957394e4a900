# The project's own tools, in the versions that pyproject.toml bounds.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        pass_filenames: false
        files: \.(py|toml|md)$
