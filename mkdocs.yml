site_name: incipient
site_dir: build/site
strict: true
validation: {omitted_files: warn, anchors: warn}
hooks: [docs/generated_pages.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
            show_bases: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Start:
      - Overview: index.md
      - Installing: building.md
      - Tutorial: tutorial.md
      - A real CubeSat: example.md
      - glossary.md
  - Data:
      - reading.md
      - packets.md
      - preparing.md
  - Finding faults:
      - events.md
      - Reports: report.md
      - embedding.md
      - archives.md
      - trends.md
      - evaluation.md
  - Methods:
      - choosing.md
      - methods/auto.md
      - methods/decomposed-kl.md
      - methods/local-kl.md
      - methods/pca.md
      - methods/mixture.md
      - methods/subspace.md
      - methods/entropy-svm.md
      - methods/limits.md
      - calibration.md
      - benchmarks.md
  - Reference:
      - commands.md
      - api.md
      - Docstrings: reference.md
      - model-format.md
  - Development:
      - contributing.md
      - architecture.md
