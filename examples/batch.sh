#!/bin/sh
# Compare three methods on every data set in a folder, at two sampling rates and with two masks each.
# Run it again after an interruption and it resumes.
#
#   sh examples/batch.sh DATA_DIR OUTPUT_DIR [more options of `tcomplete run`]
set -eu

data=${1:?give the folder of data sets}
output=${2:?give a folder for the results}
shift 2

tcomplete run "$data" -o "$output" \
    --sr 0.1,0.2 --method tnn-c,tnn-f,kriging --seed 0,1 --no-media "$@"
