site_name: pinch-gym
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [.ci/pages.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  # toc.integrate saves the right sidebar, which leaves room for code and tables on a laptop.
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex:  # finds the equations, which the hooks then typeset
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, studies]
          options:
            filters: public
            heading_level: 3
            inherited_members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - Overview: index.md
  - Tutorials:
      - From an idea to a figure: tutorial.md
      - Your own objective: tutorial-objective.md
  - How-to guides:
      - install.md
      - evaluation.md
      - studies.md
      - benchmark.md
      - figures.md
      - pictures.md
      - training.md
      - gradients.md
      - ecosystem.md
      - own-code.md
      - examples.md
      - extending.md
  - Reference:
      - model.md
      - schemes.md
      - environments.md
      - settings.md
      - mobility.md
      - traces.md
      - solvers.md
      - baselines.md
      - support.md
      - statistics.md
      - glossary.md
      - api.md
      - architecture.md
  - Results:
      - results.md
      - agents-results.md
      - baseline-studies.md
      - paper.md
      - mobility-study.md
      - hall.md
      - performance.md
