site_name: dppcore
use_directory_urls: false
strict: true
validation:
  anchors: warn
exclude_docs: examples/
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Home: index.md
  - Tutorial:
      - Do these pines keep apart?: tutorial.md
  - Guides:
      - diagnosis.md
      - checking.md
      - predictions.md
      - inhomogeneous.md
      - covariates.md
      - marks.md
      - groups.md
      - direction.md
      - kernel.md
      - extending.md
      - posterior.md
      - spatstat.md
  - Methods:
      - models.md
      - methods.md
      - validation.md
      - performance.md
      - paper.md
      - internals.md
  - Reference:
      - api.md
      - files.md
      - cli.md
extra_css: [style.css]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
      pygments_lang_class: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            preload_modules: [dppcore_analysis]
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            summary: {functions: true, classes: true}
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
