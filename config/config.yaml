# Study files, folders of them or patterns, relative to the folder that you run in.
studies:
  - config/studies

results: results

# To solve on an existing dask cluster:
# scheduler: tcp://127.0.0.1:8786
