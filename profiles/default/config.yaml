# For one machine. Jobs are threads of one Snakemake process, which hands them to warm workers: starting a Python
# process for each of several thousand small jobs would take far longer than the work itself.
force-use-threads: true
scheduler: greedy
# Changes of code and settings are seen through stamp files. The inputs of the summaries vary with what has changed.
rerun-triggers: mtime
rerun-incomplete: true
# The workflow locks the results folder itself, with a lock that ends with its process: a killed run needs no --unlock.
nolock: true
# Result files are rewritten whole or not at all, so their dates are enough; checksums of every input cost minutes.
max-checksum-file-size: 0
# Stamps and the manifest say what a result was made from. Snakemake's own record would be one more file per output.
drop-metadata: true
