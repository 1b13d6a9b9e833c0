# `make docs` builds the manual into site/. Every page also reads as plain Markdown.
site_name: scadasim
site_description: A simulator of automated irrigation canals
use_directory_urls: false
strict: true
validation:
  anchors: warn
  omitted_files: warn
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [hmi, plant]
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            separate_signature: true
            heading_level: 3
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
nav:
  - Start:
      - index.md
      - downstream-control.md
      - glossary.md
      - changes.md
  - Tutorials:
      - tutorial-own-canal.md
      - tutorial-plc.md
      - tutorial-class.md
      - tutorial-python.md
  - Describe a canal:
      - import.md
      - site-format.md
      - structures.md
      - calibration.md
      - tables.md
      - sites.md
  - Study it:
      - scenarios.md
      - tuning.md
      - mpc.md
      - schedules.md
      - silt.md
      - storms.md
      - output-files.md
  - Connect a PLC:
      - plc.md
      - plc-test.md
      - protocols.md
      - opcua.md
  - Operate and train:
      - live.md
      - control-room.md
      - training.md
      - drill-format.md
  - Program:
      - python.md
      - api.md
      - http.md
      - tags.md
      - architecture.md
  - How far to trust it:
      - equations.md
      - validation.md
      - benchmarks.md
