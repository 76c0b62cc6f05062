# The hooks use the tools of the active environment, so they match .ci/run.
repos:
  - repo: local
    hooks:
      - { id: lint, name: ruff check, entry: ruff check --fix, language: system, types: [python] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types: [python] }
      - { id: types, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false }
      - { id: imports, name: lint-imports, entry: lint-imports, language: system, types: [python], pass_filenames: false }
