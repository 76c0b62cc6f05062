# From the top of the repository: mkdocs build --strict -f docs/mkdocs.yml
# Keep that path relative: given in full, MkDocs refuses a config inside its docs_dir.
site_dir: ../site
docs_dir: .
exclude_docs: |
  mkdocs.yml
  *.py
  __pycache__
hooks: [typeset.py]
site_name: omegaopt
site_description: Downside-aware portfolio optimisation for Python
use_directory_urls: false # so that a built site opens from disk

theme:
  name: material
  font: false # no web fonts
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [tables.css]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [ungroup.py]
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            heading_level: 3
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - data.md
      - scenarios.md
      - objectives.md
      - constraints.md
      - risks.md
      - explaining.md
      - planning.md
      - backtests.md
      - command-line.md
  - Background:
      - method.md
      - evidence.md
      - performance.md
  - Reference:
      - reference/omegaopt.md
      - reference/results.md
      - reference/files.md
      - reference/dates.md
      - reference/mandates.md
      - reference/commands.md
      - reference/backtests.md
      - reference/explaining.md
      - reference/solving.md
      - reference/risks.md
      - reference/scenarios.md
      - reference/measures.md
      - reference/distributions.md
      - reference/datasets.md
      - reference/plots.md
      - reference/sklearn.md
      - reference/other-libraries.md
  - Project:
      - changelog.md
      - contributing.md
