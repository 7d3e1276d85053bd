# shellcheck shell=bash
# Bash completion for imu-batch and imu-batch-sweep. Options, keys and kinds come from the programs themselves.

_imu_batch_options() { "$@" --help | grep -oE -- '(^|[ ,[])(--[a-z][a-z-]+|-[a-z]\b)' | tr -d ' ,[' | sort -u; }

_imu_batch_keys() {
  compopt -o nospace 2>/dev/null
  words=$("$1" config | awk -F'[: ]+' '/^[a-z]/ { section = $1 } /^  [a-z]/ { print section "." $2 "=" }')
}

# What the comment above a key offers after "One of".
_imu_batch_values() {
  "$1" config | awk -F'[: ]+' -v key="$2" '/^[a-z]/ { section = $1 } /^  #/ { comment = $0 }
    /^  [a-z]/ && section "." $2 == key && sub(/.*One of /, "", comment) { gsub(/[,.]/, "", comment); print comment }'
}

_imu_batch_kinds() {
  "$1" simulate --help | awk -v title="Kinds of $2" '$0 ~ title { on = 1; next } !/^  / { on = 0 } on { print $1 }'
}

_imu_batch() {
  local program=$1 word=$2 previous=$3 command=run words
  case ${COMP_WORDS[1]} in
    inspect | allan | simulate | config) ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]} ;;
  esac
  case $previous,${COMP_WORDS[COMP_CWORD]} in
    *,=) words=$(_imu_batch_values "$program" "$previous") ;;
    =,*) words=$(_imu_batch_values "$program" "${COMP_WORDS[COMP_CWORD - 2]}") ;;
    --set,*) _imu_batch_keys "$program" ;;
    --output-frame,*) words="imu sensor vehicle" ;;
    --output-clock,*) words="imu sensor" ;;
    --export,*) words="mcap sbet utm kitti" ;;
    --output-times,*) words="keyframes imu" ;;
    --motion,*) words="handheld car multirotor fixed_wing boat rest" ;;
    --source,* | --fault,*) words=$(_imu_batch_kinds "$program" "${previous#--}") ;;
    *,-*)
      words=$(_imu_batch_options "$program" "$command")
      ((COMP_CWORD > 1)) || words+=" --version"
      ;;
    *) ((COMP_CWORD == 1)) && [[ -n $word ]] && words="run inspect allan simulate config" ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

_imu_batch_sweep() {
  local word=$2 words
  case $3,$word in
    --set,* | --grid,*) _imu_batch_keys "${1%-sweep}" ;;
    --metric,*) words="aligned_translation_m aligned_rotation_deg translation_m rotation_deg withheld_position_m withheld_mean_m" ;;
    *,-*) words=$(_imu_batch_options "$1") ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _imu_batch imu-batch
complete -o default -F _imu_batch_sweep imu-batch-sweep
