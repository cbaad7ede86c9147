#!/bin/bash
# The overnight job: add the files that have arrived, refit, and forecast tomorrow.
#
#   nightly.sh DIRECTORY
#
#   DIRECTORY/inbox/       meter tables; each is moved to done/ once it is in the fleet
#   DIRECTORY/prices/      optional: price tables that cover those days; these are not moved
#   DIRECTORY/tomorrow/    the prices to forecast at
#   DIRECTORY/import.ini   optional: the [import] section, such as timezone and keep
#
# It keeps fleet.h5 and model.h5 there, and yesterday's as previous-fleet.h5 and previous.h5. Any of
# them may be a symbolic link. It writes forecast.csv, report.html and changes.txt.
# Late and repeated files are welcome. After a failure, mend the cause and run it again.
# The exit status is 3 if some unit could not be fitted or forecast.
set -euo pipefail
shopt -s nullglob
fleetfit=${FLEETFIT:-fleetfit}
cd "${1:?name the directory}"
exec 9>.lock
flock 9

partial=0
step() {
    local status=0
    "$fleetfit" "$@" --quiet || status=$?
    if [ $status -eq 3 ]; then partial=3; else return $status; fi
}

# Copies whole or not at all, and through symbolic links.
copy() {
    local target
    target=$(realpath -m -- "$2")
    cp -f --reflink=auto --preserve=mode,timestamps -- "$1" "$target.new"
    sync -- "$target.new"
    mv -- "$target.new" "$target"
}

settings=()
[ ! -e import.ini ] || settings=(--config import.ini)
prices=(prices/*)
[ ${#prices[@]} -eq 0 ] || prices=(--prices "${prices[@]}")

# The marks stay until a run succeeds, so that a second try does not take today's fleet or model
# for yesterday's.
tables=(inbox/*)
if [ ${#tables[@]} -gt 0 ] && [ ! -e .unfinished ]; then
    [ ! -e fleet.h5 ] || copy fleet.h5 previous-fleet.h5
    touch .unfinished
fi

# One at a time and in the order of their names, so that a revision replaces what it revises.
mkdir -p "done"
for table in "${tables[@]}"; do
    step import "$table" --append fleet.h5 "${settings[@]}" "${prices[@]}"
    mv -- "$table" "done/"
done
if [ ${#tables[@]} -eq 0 ] && [ ${#prices[@]} -gt 0 ]; then
    # Late prices are tonight's only news, if they change anything.
    step import --append fleet.h5 -o priced.h5 --force "${settings[@]}" "${prices[@]}"
    if ! cmp -s fleet.h5 priced.h5; then
        [ -e .unfinished ] || copy fleet.h5 previous-fleet.h5
        touch .unfinished
        copy priced.h5 fleet.h5
    fi
    rm priced.h5
fi

earlier=()
[ ! -e model.h5 ] || earlier=(--start-from model.h5)
step fit fleet.h5 -o next.h5 --force "${earlier[@]}" >changes.txt
[ ! -e model.h5 ] || [ -e .refitted ] || copy model.h5 previous.h5
touch .refitted
copy next.h5 model.h5
rm next.h5
cat changes.txt

# Forecasts use no inputs, so tomorrow's tables need not have them.
step predict model.h5 tomorrow/* -o forecast.csv --force "${settings[@]}" --set import.input=
step report model.h5 fleet.h5 -o report.html --force
rm -f .unfinished .refitted
exit $partial
