site_name: pandas_pips
site_description: Unequal-probability sampling and estimation for pandas
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [style.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            members_order: source
            line_length: 90
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
            filters: ["!^_"]
nav:
  - Tutorial: index.md
  - How to:
      - Choose a method: methods.md
      - Plan a design: planning.md
      - Continue a survey: continuing.md
      - Select in stages: stages.md
      - Estimate from a returned sample: returned.md
      - Read untidy frames: frames.md
      - Select on Dask: dask.md
      - Come from SAS, R or pandas: coming-from.md
  - Reference:
      - API: api.md
      - Stored format and seeds: format.md
      - Limits: limits.md
      - Formulas: formulas.md
      - Accuracy and the papers: papers.md
      - Performance: performance.md
  - Contributing: contributing.md
