# The docs as a site: `mkdocs build --strict` writes it into site/, and `mkdocs serve` shows it.
site_name: ggsp-bench
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another site.
hooks: [scripts/docs_site.py]
validation:
  omitted_files: info
  unrecognized_links: warn
  anchors: warn
nav:
  - README.md
  - Fill a file:
      - docs/tutorial-fill.md
      - docs/your-data.md
      - docs/totals.md
      - docs/streams.md
  - Compare methods:
      - docs/tutorial-paper.md
      - docs/running.md
      - docs/protocol.md
      - docs/datasets.md
      - docs/reports.md
      - docs/extending.md
      - docs/wandb.md
      - docs/clusters.md
  - Methods:
      - docs/methods.md
      - docs/kernel-methods.md
      - docs/networks.md
      - docs/rivals.md
  - Results:
      - docs/benchmarks.md
      - docs/paper.md
      - docs/speed.md
  - Reference:
      - api.md
      - docs/result-format.md
      - docs/development.md
