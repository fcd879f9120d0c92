set -euo pipefail
mkdir new
blockprox --version
blockprox list
blockprox list --markdown >/dev/null
blockprox list --keys >/dev/null
blockprox describe abpl_plus
for kind in solver model prox start; do blockprox check old_$kind; done
blockprox check old_solver --set rule=nesterov

blockprox inspect counts.csv --json --read-as csv --header --row-names --delimiter , --decimal . --encoding UTF-8
blockprox convert counts.csv new/counts.mat
blockprox convert new/counts.mat new/counts.gz --variable A --format tns --force
blockprox inspect new/counts.gz --index-base 1
blockprox convert new/counts.gz new/bare.csv
blockprox inspect new/bare.csv --no-header --no-row-names
printf '1 1 1\n' >new/mask.tns

blockprox run race.toml --dry-run
blockprox run race.toml --out new/race --jobs 2 --threads 1 --set stop.iterations=12
blockprox run race.toml --out new/shards --shard 1/2 --force
blockprox report new/race --all
blockprox report stored/race

blockprox fit counts.csv --rank 3,2 --sparsity 0.9,1,0.8 --abs --seed 4 --restarts 2 --seconds 60 --iterations 30 \
    --solver ipalm --start layerwise --precision float32 --format csv,mtx --threads 2 --checkpoint 0.5 --out new/layers
blockprox fit counts.csv --rank 2 --clip --missing mask --mask new/mask.tns --holdout 0.1 --image-shape 2,3 \
    --image-order columns --distribute data --out new/layers --force
blockprox report stored/fit
blockprox transform stored/fit counts.csv --mode 1 --abs --threads 1 --out new/transform --force
blockprox fit counts.csv --rank 2 --sparsity 0.8 --restarts 9000 --seconds 0.5 --resume --out stored/unfinished 2>&1 |
    sed 's/Going on/resumed/'
test -f stored/unfinished/factor-1.npy
old_program
