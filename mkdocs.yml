site_name: streammoped
site_description: An online change-point monitor for multichannel signals. Research software, not a medical device.
site_dir: build/manual
# Links name .html files, so that the built manual can be read from disk, without a server.
use_directory_urls: false

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: mkdocs
  # The theme would load highlight.js from the internet.
  highlightjs: false

nav:
  - Home: index.md
  - Tutorials:
      - Your first recording: tutorials/first-recording.md
      - A live bed: tutorials/live-bed.md
      - A machine's sensors: tutorials/sensors.md
      - From an MNE Raw to annotated plots: tutorials/python.md
  - Guides:
      - Recordings:
          - guides/replay.md
          - guides/files.md
          - guides/tables.md
          - guides/segment.md
      - Alarms:
          - guides/alarms.md
          - guides/signal-quality.md
          - guides/sensors.md
          - guides/evaluate.md
          - guides/fitting.md
      - Live monitoring:
          - guides/live.md
          - guides/service.md
          - guides/screen.md
          - guides/trends.md
          - guides/recording.md
          - guides/ward.md
          - guides/deploy.md
          - guides/logins.md
          - guides/security.md
      - Programming:
          - guides/python.md
          - guides/plugins.md
  - Reference:
      - Glossary: glossary.md
      - Commands: reference/commands.md
      - Python interface: reference/python.md
      - Configuration: reference/configuration.md
      - Events: reference/events.md
      - Metrics: reference/metrics.md
      - HTTP endpoints: reference/http.md
      - Formats: reference/formats.md
      - Upgrading: upgrading.md
  - Methods:
      - Warnings and alarms: methods/alarms.md
      - MOPED: methods/moped.md
      - FreSpeD: methods/fresped.md
      - Tests for extremes: methods/extremes.md
      - Generalized Pareto divergence: methods/gpd-kl.md
      - VCCP: methods/vccp.md
      - The MOPED engine: methods/engine.md
      - Architecture: architecture.md
  - Results:
      - Hardware and data: results/index.md
      - Warnings and alarms: results/alarms.md
      - Alerts: results/alerts.md
      - Sensors: results/sensors.md
      - Offline methods: results/methods.md
      - Speed: results/speed.md
      - The service: results/service.md
