#!/bin/sh
# Makes the shipped model: sh surrogate/models/make_mg.sh FOLDER. Run it again to resume.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
cd "$1"
paths() { [ -e "impact-$1.h5" ] || trno generate "impact-$1.h5" --paths impact --seed "$1" -n "$2"; }
harvest() { [ -e "$1" ] || trno harvest -o "$@"; }
train() { [ -e "$1" ] || trno train -o "$@"; }

paths 1 16000
paths 2 12000
paths 3 12000
paths 4 12000
python "$here/harvest_decks.py" decks

train scout.pt impact-1.h5 --steps 2600 --learning-rate 7e-3
harvest harvest.h5 scout.pt decks/bar*.inp decks/plate*.inp --points 120
train stage.pt impact-1.h5 impact-2.h5 --init scout.pt --steps 9000 --learning-rate 5e-3
train first.pt impact-1.h5 impact-2.h5 harvest.h5 --share 0.46 --share 0.36 --share 0.18 \
    --init stage.pt --minutes 52 --learning-rate 6e-3

harvest harvest-2.h5 first.pt decks/bar*.inp decks/plate*.inp --points 60
harvest cold.h5 first.pt decks/cold1-*.inp --points 120 --steps 384
train second.pt impact-3.h5 harvest-2.h5 cold.h5 --share 0.55 --share 0.12 --share 0.33 \
    --init first.pt --steps 20000 --learning-rate 1.5e-3

harvest cold-2.h5 second.pt decks/cold2-*.inp --points 120 --steps 384
train mg.pt impact-3.h5 impact-4.h5 harvest-2.h5 cold.h5 cold-2.h5 \
    --share 0.27 --share 0.35 --share 0.1 --share 0.1 --share 0.18 \
    --init second.pt --steps 45000 --learning-rate 1.5e-3
