#!/bin/sh
# Makes the shipped model: sh surrogate/models/make_mg.sh FOLDER. Run it again to resume.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
cd "$1"
[ -e impact-1.h5 ] || trno generate impact-1.h5 --paths impact -n 16000 --seed 1
[ -e impact-2.h5 ] || trno generate impact-2.h5 --paths impact -n 12000 --seed 2
[ -e scout.pt ] || trno train impact-1.h5 -o scout.pt --steps 2600 --learning-rate 7e-3
python "$here/harvest_decks.py" decks
[ -e harvest.h5 ] || trno harvest scout.pt decks/*.inp -o harvest.h5 --points 120
[ -e stage.pt ] || trno train impact-1.h5 impact-2.h5 --init scout.pt -o stage.pt --steps 9000 --learning-rate 5e-3
[ -e mg.pt ] || trno train impact-1.h5 impact-2.h5 harvest.h5 --share 0.46 --share 0.36 --share 0.18 \
    --init stage.pt -o mg.pt --minutes 52 --learning-rate 6e-3
