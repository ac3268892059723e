site_name: Undercount
site_description: How many people were really infected, given the counts that were reported.
strict: true
# So that site/index.html can be opened without a server.
use_directory_urls: false

theme:
  name: material
  custom_dir: manual/theme
  # The system's fonts need no network.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [manual.css]
hooks: [manual/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.escapeall
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Home: index.md
  - Tutorials:
      - This week's respiratory brief: tutorials/brief.md
      - An outbreak from a line list: tutorials/outbreak.md
      - Infections from deaths, surveys and sewage: tutorials/infections.md
      - A hub submission: tutorials/hub.md
      - A model by age: tutorials/age.md
  - Guides:
      - Which method to use: choosing.md
      - Input files: input.md
      - Saved set-ups: setups.md
      - The weekly brief: brief.md
      - Forecast hubs: hubs.md
      - Diseases: diseases.md
      - Many regions: many-regions.md
      - Python and notebooks: python.md
  - Methods:
      - The joint estimator: joint.md
      - Wastewater and visits: wastewater.md
      - Nowcasts: nowcast.md
      - Forecasts: forecast.md
      - Alerts: monitor.md
      - Compartmental models: models.md
      - Fitting and simulating: fitting.md
      - Age bands and other strata: strata.md
      - Scenarios: scenarios.md
      - MDLInfer: mdlinfer.md
      - Quarantine strength: quarantine.md
      - Data assimilation: assimilation.md
  - Reference:
      - Commands: reference/commands.md
      - Python API: reference/python.md
      - Glossary: glossary.md
  - Validation and performance:
      - Validation: validation.md
      - Performance: performance.md
  - Developers:
      - Architecture: architecture.md
      - Contributing: contributing.md
