#!/bin/sh
# Turn Zernike coefficients, from Noll term 2 on, into KL coefficients, with curl and awk.
#
#   ./apply_matrix.sh http://localhost:8000 'sigma0=0.16&n_modes=5' 120 -80 35 10 -5
set -eu

if [ $# -lt 3 ]; then
  echo "usage: $0 URL QUERY Z2 [Z3 ...]" >&2
  exit 2
fi
url=${1%/} query=$2
shift 2
# awk would read "2,5" as 2 in silence.
env LC_ALL=C printf '%g' "$@" >/dev/null

# On an error the body is a JSON problem object, whose "detail" says what to change.
if ! reply=$(curl --silent --show-error --fail-with-body \
  --header "X-API-Key: ${KLMODES_API_KEY:-}" \
  "$url/v1/matrix?$query&max_noll=$(($# + 1))&format=csv"); then
  printf '%s\n' "$reply" >&2
  exit 1
fi

# After the header, each row describes one mode and ends with its entry for each term.
printf '%s\n' "$reply" | tr -d '\r' | LC_ALL=C awk -F, -v coefficients="$*" '
  BEGIN { terms = split(coefficients, zernike, " ") }
  NR > 1 {
    sum = 0
    for (term = 1; term <= terms; term++) sum += $(NF - terms + term) * zernike[term]
    printf "%.9g\n", sum
  }'
