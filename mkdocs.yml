site_name: isp-sim
site_description: Which denoiser should run where in a camera's pipeline, how strongly, and at what cost
site_dir: build/manual
use_directory_urls: false # So that it opens from a folder, with no server.
strict: true
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [assets/manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/camera-iris
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

extra:
  generator: false
  polyfills: [assets/iframe-worker.js] # Ours. Without it the offline plugin would fetch one.

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.magiclink
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

# A page that is not listed goes under "More", and a listed one that is absent is passed over.
# README.md is the home page. The commands and the Python interface are generated.
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
  - Guide:
      - Pipelines:
          - pipelines.md
          - developing.md
          - simulating.md
          - clips.md
          - extending.md
      - Noise and denoisers:
          - calibration.md
          - banding.md
          - noise-tracking.md
          - denoisers.md
          - networks.md
          - model-card.md
      - Deciding:
          - studies.md
          - metrics.md
          - lab.md
          - optimizing.md
          - own-block.md
          - regressions.md
      - Files:
          - formats.md
          - camera-files.md
  - Evidence:
      - findings.md
      - papers.md
      - paper-tables.md
      - performance.md
  - Reference:
      - commands.md
      - glossary.md
      - bibliography.md
      - upgrading.md
      - architecture.md
