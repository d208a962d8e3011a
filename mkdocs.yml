site_name: geosar
site_description: Spatial autoregressive models for geopandas and QGIS
site_dir: dist/site
use_directory_urls: false  # so that the built site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Getting started:
      - In Python: python.md
      - In QGIS: qgis.md
      - which-model.md
  - Jobs:
      - explain.md
      - surface.md
      - risk.md
      - years.md
      - clusters.md
      - extremes.md
  - Models and data:
      - prediction.md
      - regression.md
      - heavy-tails.md
      - moments.md
      - panels.md
      - bayes.md
      - counts.md
      - extreme-models.md
      - network.md
      - weights.md
      - inputs.md
  - Look up:
      - glossary.md
      - reference.md
      - functions.md
      - classes.md
  - Behind the results:
      - methods.md
      - validation.md
      - performance.md
      - architecture.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: [summary, report, scenario, predict_raster]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
