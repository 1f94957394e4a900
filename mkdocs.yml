# `make docs-site` gathers the pages in build/pages, laid out as they are here, so that links hold.
site_name: Ancillary settlement
docs_dir: build/pages
site_dir: build/site
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
nav:
  - README.md
  - docs/glossary.md
  - docs/unverified.md
  - CHANGELOG.md
  - Operator:
      - docs/operator/first-week.md
      - docs/operator/closing-a-month.md
      - docs/operator/settling.md
      - docs/operator/settings.md
      - docs/operator/sources.md
      - docs/operator/historians.md
      - docs/operator/operations.md
      - docs/operator/holds.md
      - docs/operator/invoices.md
      - docs/operator/delivery.md
      - docs/operator/books.md
      - docs/operator/bank-files.md
      - docs/operator/reporting.md
      - docs/operator/supplier-performance.md
      - docs/operator/portal.md
      - docs/operator/recovery.md
      - docs/operator/deployment.md
  - Analyst:
      - docs/analyst/checking-a-bill.md
      - docs/analyst/shadow-settlement.md
      - docs/analyst/bills.md
      - docs/analyst/keeping-bills.md
      - docs/analyst/explain.md
      - docs/analyst/analysis.md
  - Market designer:
      - docs/designer/trying-a-rule.md
      - docs/designer/studies.md
      - docs/designer/studies-clearing.md
      - docs/designer/studies-real-time.md
      - docs/designer/studies-agc.md
      - docs/designer/studies-dynamic.md
      - docs/designer/studies-nodal.md
      - docs/designer/studies-shortage.md
  - Reference:
      - docs/reference/commands.md
      - docs/reference/api.md
      - docs/reference/inputs.md
      - docs/reference/tables.md
      - docs/reference/own-schedules.md
      - docs/reference/charges.md
      - docs/reference/suppliers.md
      - docs/reference/monthly-services.md
      - docs/reference/rules.md
      - docs/reference/rulebook.md
      - docs/reference/study-tables.md
  - Contributor:
      - CONTRIBUTING.md
      - docs/architecture.md
      - sql/README.md
      - docs/contributor/performance.md
