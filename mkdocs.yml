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
  *.py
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
  - Draw a sample:
      - Tutorial: index.md
      - Choose a method: methods.md
      - Plan a design: planning.md
      - Select in stages: stages.md
      - Select on Dask: dask.md
  - Run a survey:
      - Continue a survey: continuing.md
      - Weight and publish: weighting.md
      - Second phases, outliers, replacements: phases.md
  - Analyse:
      - Analyse a public file: public-files.md
      - Estimate from a returned sample: returned.md
      - Compare and model: models.md
      - Make a table: tables.md
      - When to trust an interval: intervals.md
  - Reference:
      - API: api.md
      - Untidy frames and errors: frames.md
      - Coming from SAS, R or pandas: coming-from.md
      - Stored format and seeds: format.md
      - Limits: limits.md
      - Formulas: formulas.md
      - Accuracy and bibliography: papers.md
      - Performance: performance.md
      - Upgrade: upgrading.md
  - Contributing: contributing.md
