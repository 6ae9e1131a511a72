site_name: Wayside
site_description: Open railway condition monitoring, from the trackside detector to the decision
strict: true
use_directory_urls: false # So that the site also opens from a folder.
exclude_docs: generate/
hooks: [docs/generate/hooks.py]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Nothing is loaded from the internet.
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-,;:()"/]+' # So that "(WILD)" is found by "WILD".
  - mkdocstrings:
      handlers:
        python:
          paths: [shared, aggregator]
          options:
            show_root_toc_entry: false
            show_source: false
            preload_modules: [wayside_shared] # The analyses export some of its names.
            merge_init_into_class: true
            filters: ["!^_"]
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true

nav:
  - Contents: index.md
  - Tutorials:
      - tutorials/hut.md
      - tutorials/detector.md
      - tutorials/due-dates.md
      - tutorials/rail-plan.md
  - How-to guides:
      - At the track:
          - how-to/deployment.md
          - how-to/box.md
          - how-to/sensors.md
          - how-to/wiring.md
          - how-to/limits.md
          - how-to/test-bench.md
      - At the centre:
          - how-to/centre.md
          - how-to/users.md
          - how-to/security.md
          - how-to/files.md
          - how-to/jobs.md
          - how-to/backups.md
          - how-to/archive.md
          - how-to/upgrading.md
      - On the page:
          - how-to/page.md
          - how-to/shop.md
          - how-to/parts.md
          - how-to/maintenance.md
          - how-to/network.md
      - Bearings:
          - how-to/trending.md
          - how-to/spacing.md
      - Wheels:
          - how-to/wear.md
          - how-to/impacts.md
          - how-to/profiles.md
          - how-to/critical-wheels.md
          - how-to/wheel-life.md
          - how-to/wheel-rim.md
          - how-to/inspection-plan.md
      - Rails:
          - how-to/rail-forecast.md
          - how-to/rail-grinding.md
          - how-to/rail-prediction.md
          - how-to/contact.md
      - In the code:
          - how-to/extending.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/settings.md
      - reference/file-formats.md
      - reference/rules.md
      - reference/quantities.md
      - reference/drivers.md
      - reference/sensor-head.md
      - reference/scenarios.md
      - reference/messages.md
      - reference/api.md
      - reference/routes.md
      - reference/python.md
      - reference/benchmarks.md
  - Explanation:
      - The system:
          - explanation/failures.md
          - explanation/box.md
          - explanation/crew.md
          - explanation/reliability.md
          - explanation/architecture.md
      - Bearings:
          - explanation/trending.md
          - explanation/network.md
          - explanation/spacing.md
      - Wheels:
          - explanation/wear.md
          - explanation/impacts.md
          - explanation/profiles.md
          - explanation/critical-wheels.md
          - explanation/wheel-life.md
          - explanation/wheel-rim.md
          - explanation/inspection-plan.md
      - Rails:
          - explanation/rail-forecast.md
          - explanation/rail-grinding.md
          - explanation/rail-prediction.md
          - explanation/contact.md
