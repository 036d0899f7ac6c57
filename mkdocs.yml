site_name: windtruth
site_dir: build/site
use_directory_urls: false # so that the pages open from a folder, with no server
strict: true
hooks: [docs/site_pages.py]
exclude_docs: "/*.py"
theme: { name: readthedocs, highlightjs: false }
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
nav:
  - index.md
  - Start: [install.md, tutorial.md, reports.md]
  - Tasks: [study.md, replay.md, design.md, own-turbine.md, own-rig.md]
  - More tasks: [climate.md, power-curve.md, wake.md, profilers.md, rebuild.md, blockage.md, tunnel.md, piv-images.md, extending.md]
  - Reference: [scenario.md, methods.md, uncertainty.md, formats.md, netcdf.md, frames.md, truth.md, models.md, wind.md, python.md]
  - API:
      - api/measurements.md
      - api/flowfields.md
      - api/instruments.md
      - api/simulator.md
      - api/retrieval.md
      - api/validation.md
  - Evidence: [validation.md, worlds.md, speed.md, limits.md, data.md]
  - Contributing: [code-map.md]
