site_name: tstmle_py
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [phone.css]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - A first analysis: index.md
  - Understanding:
      - How was your treatment assigned?: assignment.md
      - What the estimate means: meaning.md
      - Choosing the context: context.md
      - From an app's export: exports.md
      - Files and missing data: data.md
      - Checks, plots and reports: checks.md
  - Estimators:
      - One treatment: effect.md
      - Switchbacks: switchback.md
      - Several treatments: arms.md
      - Changing a dose: shift.md
      - From several people to a population: population.md
      - A sequence of treatments: sequence.md
      - Rules and repeated looks: rules.md
      - Trials: trials.md
      - Learners: learners.md
  - R:
      - Migrating from R: migration.md
      - sl3 and origami: sl3.md
      - Forecasting with sl3: forecasting.md
      - tmle3, ltmle and SuperLearner: tmle3.md
      - The bridge: bridge.md
      - Calling from R: reticulate.md
  - Reference:
      - What combines: support.md
      - Validation: validation.md
      - Performance: performance.md
      - Upgrading: upgrading.md
      - API: api.md
      - Architecture: architecture.md
