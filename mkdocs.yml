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
  features: [content.code.copy, navigation.sections, navigation.footer]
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
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, studies]
          options:
            filters: public
            inherited_members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - What is simulated: [model.md, schemes.md, support.md, scenario.md, settings.md, mobility.md, traces.md, environments.md]
  - Methods: [solvers.md, baselines.md, training.md, ecosystem.md, own-code.md, rllib.md]
  - Your study: [studies.md, statistics.md, figures.md, pictures.md, examples.md]
  - Findings: [results.md, agents-results.md, hall.md, paper.md, mobility-study.md, performance.md]
  - Reference: [glossary.md, api.md, architecture.md, extending.md]
