# `mkdocs build` writes the manual as a site that needs no network. CONTRIBUTING.md says how to add to it.
site_name: hpcmort
site_description: A solver for heterogeneous-agent mortgage models
strict: true
use_directory_urls: false # so that the pages open from a folder, with no server

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the web; Pygments colours the code during the build instead
  navigation_depth: 2
extra_css: [site.css]

hooks: [scripts/site_pages.py, scripts/site_equations.py]
watch: [README.md, CONTRIBUTING.md]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }

validation:
  omitted_files: info # a page that is missing from `nav` is still built, and links to it work
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Start here:
      - Questions: questions.md
      - Tutorial: tutorial.md
      - "Notebook: a figure": notebooks/figure.md
      - "Notebook: decisions": notebooks/decisions.md
  - Models:
      - The main model: gkm.md
      - Households: households.md
      - Loans: loans.md
      - Scenarios: scenarios.md
      - The US economy:
          - Its inputs and its limits: us.md
          - Against the data: replication/us.md
          - Answers on policy: replication/us_answers.md
          - Your own country: your-country.md
      - Campbell and Cocco: campbell-cocco.md
      - Corbae and Quintin: corbae-quintin.md
      - Fazilet: fazilet.md
      - Replications:
          - The main model: replication/gkm.md
          - Campbell and Cocco: replication/campbell_cocco.md
          - Corbae and Quintin: replication/corbae_quintin.md
          - Fazilet: replication/fazilet.md
          - Krusell and Smith: replication/krusell_smith.md
  - Reference:
      - Decks: decks.md
      - Deck reference: deck-reference.md
      - Runs and their files: outputs.md
      - Studies: studies.md
      - Glossary: glossary.md
  - Clusters:
      - Running on a cluster: cluster.md
      - Performance: performance.md
  - Development:
      - Architecture: architecture.md
      - Adding a model: adding-a-model.md
      - Contributing: contributing.md
