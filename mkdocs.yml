# `make docs` builds this with Zensical, after docs/assemble.py has gathered the pages.
site_name: fglbt
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false

theme:
  font: false  # so that a reader's browser asks no other host for anything
  features: [content.code.copy, navigation.sections]
markdown_extensions: [admonition, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/true_defaults.py]
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true

nav:
  - index.md
  - samples.md
  - Guides: [backtest.md, data.md, inputs.md, repair.md, paper.md, robustness.md, reports.md,
             costs.md, explain.md, trades.md, fund.md, python.md]
  - Reference: [config.md, methods.md, api.md]
  - Evidence: [comparison.md, replication.md, simulations.md, performance.md]
  - Project: [upgrading.md, contributing.md, {The demo's data: credits.md}]
