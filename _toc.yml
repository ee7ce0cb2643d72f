format: jb-book
root: chapters/intro
parts:
  - caption: Chapters
    chapters:
      - file: chapters/00_primer
      - file: chapters/01_expectiles_rvar
      - file: chapters/02_risk_contributions
      - file: chapters/03_qmci_error_audit
      - file: chapters/04_qmci_optimisation
      - file: chapters/05_copula_aggregation
      - file: chapters/06_estimators
      - file: chapters/07_your_own_data
      - file: chapters/08_hardware
      - file: chapters/glossary
  - caption: Replication reports
    chapters:
      - file: chapters/report_01_expectiles_rvar
      - file: chapters/report_02_risk_contributions
      - file: chapters/report_03_qmci_error_audit
      - file: chapters/report_04_qmci_optimisation
      - file: chapters/report_05_copula_aggregation
      - file: chapters/report_06_estimators
      - file: chapters/report_08_hardware
  - caption: Results
    chapters:
      - file: chapters/scorecard
      - file: docs/gallery
      - file: docs/citing
      - file: chapters/references
  - caption: Manual
    chapters:
      - file: docs/running
      - file: docs/library
      - file: docs/own-data
      - file: docs/error-budget
      - file: docs/estimators
      - file: docs/contributions
      - file: docs/optimisation
      - file: docs/aggregation
      - file: docs/hardware
      - file: docs/build-on-it
      - file: docs/scaling
      - file: docs/performance
      - file: docs/architecture
      - file: docs/api
