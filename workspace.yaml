# For Dagster's own tools. Set TELESCHED_SITE to the site's folder and DAGSTER_HOME to its
# dagster/ subfolder; `telesched ui SITE` does both.
load_from:
  - python_module:
      module_name: telesched_pipeline.definitions
      location_name: telesched
