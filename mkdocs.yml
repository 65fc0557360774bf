# `make docs` builds the manual as a site, in site/. It opens from the disk and needs no network.
site_name: heatsweep
strict: true

theme:
  name: material
  font: false  # the theme's own would be fetched from the network
  icon: {logo: material/thermometer-lines}
  palette: {primary: deep orange, accent: deep orange}
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

extra:
  polyfills: [assets/iframe-worker.js]  # made by docs/site/hooks.py

extra_css: [assets/wide.css]  # made by docs/site/hooks.py too

hooks: [docs/site/hooks.py]
exclude_docs: /site/

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            # Arguments of one kind may share a line, as in "a, b, c: The coefficients".
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # The same anchors as in the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# index.md, changelog.md, reference.md and examples/ are made by the hooks.
not_in_nav: /examples/*.md
nav:
  - Start:
      - heatsweep: index.md
      - Tutorial: tutorial.md
      - recipes.md
      - Examples: examples/index.md
  - Write a study:
      - study-file.md
      - units.md
      - walls.md
      - materials.md
      - tables.md
      - physics.md
      - lumps.md
      - changing-bodies.md
      - designs.md
      - questions.md
      - never.md
  - Run it:
      - commands.md
      - statuses.md
      - reports.md
      - results.md
      - Python reference: reference.md
  - Convergence and own solvers:
      - convergence.md
      - schemes.md
      - solvers-and-clusters.md
      - order-in-ci.md
  - How it works:
      - method.md
      - error-bars.md
      - performance.md
      - architecture.md
      - changelog.md
