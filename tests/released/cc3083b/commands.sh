set -euo pipefail
mkdir new
for kind in solver model; do blockprox check second_$kind; done
blockprox check palm --in-process >/dev/null
blockprox inspect counts.csv --columns a:e --drop-columns b --drop-rows 1:2 --keep a --transpose
blockprox convert long.csv new/long.tsv.zst --long site,ion,n

blockprox run race.toml --out new/race --in-process
blockprox report stored/race

blockprox fit counts.csv --rank 2 --loss kl --per-row 1 --tolerance 1e-4 --ordered 0 --out new/kl
blockprox fit counts.csv --rank 2 --loss huber --huber-delta 2 --weights sigma.csv --per-column 2 --out new/huber
blockprox fit counts.csv --rank 2 --basis basis.csv --transform clip --storage dense --out new/basis
blockprox fit counts.csv --basis basis.csv --solver anls --out new/anls
blockprox fit counts.csv --rank 2 --per-component 5 --holdout 0.2 --holdout-by groups --holdout-seed 1 --out new/held
blockprox fit long.csv --long site,ion,n --missing unlisted --ridge 0.1 --rank 2 --start scaled_uniform --out new/long
blockprox survey counts.csv --ranks 1,2,3 --samples columns --restarts 2 --resume --out new/survey

blockprox report stored/fit
blockprox transform stored/fit counts.csv --uncertainty sigma.csv --independent --out new/transform
blockprox report stored/survey
blockprox survey counts.csv --ranks 1:4 --loss kl --restarts 2 --out stored/survey
blockprox fit counts.csv --rank 2 --loss kl --sparsity 0.8 --restarts 9000 --seconds 0.5 --resume \
    --out stored/unfinished 2>&1 | sed 's/Going on/resumed/'
test -f stored/unfinished/factor-1.npy
second_program
