# The settings of the site, for Zensical. Build it with `python scripts/build_site.py`, which reads this file.
site_name: parallel_regen
site_description: Parallel replications of stochastic simulations, with confidence intervals
use_directory_urls: false  # so that the site can be read without a server
extra_css: [site.css]

nav:
  - Start:
      - Home: index.md
      - Tutorial: tutorial.md
      - glossary.md
  - Guides:
      - Ordinary scripts: scripts.md
      - Writing a model: models.md
      - Models in R: r.md
      - Percentiles and curves: distributions.md
      - Comparing scenarios: scenarios.md
      - Uncertain inputs: uncertainty.md
      - Choosing a stop rule: choosing.md
      - Fewer replications with even draws: sampling.md
      - Fewer replications with controls: controls.md
      - Clusters: cluster.md
      - Analysing your own data: data.md
      - Measuring the bias: studies.md
  - Gallery: [gallery/index.md]  # the script adds its other pages
  - Reference:
      - Commands and job files: commands.md
      - Python: python.md
      - Output and warnings: output.md
      - Models written for numba: compiled.md
      - A program that stays running: protocol.md
      - Reproducibility: reproducibility.md
      - The stored format: format.md
      - Upgrading: changelog.md
  - Background:
      - methods.md
      - validation.md
      - performance.md
  - For maintainers:
      - development.md

theme:
  font: false  # the site fetches nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs, search.highlight]

markdown_extensions:
  - admonition
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]  # from build/manual
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
