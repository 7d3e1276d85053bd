# shellcheck shell=bash
# Bash completion for imu-batch. Options and keys come from the program itself.

_imu_batch() {
  local program=$1 word=$2 previous=$3 command=run words
  case ${COMP_WORDS[1]} in
    inspect | simulate | config) ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]} ;;
  esac
  case $previous,$word in
    --set,*)
      words=$("$program" config | awk -F'[: ]+' '/^[a-z]/ { section = $1 } /^  [a-z]/ { print section "." $2 "=" }')
      compopt -o nospace 2>/dev/null
      ;;
    --output-frame,*) words="imu sensor" ;;
    --motion,*) words="handheld car multirotor fixed_wing boat rest" ;;
    --source,*) words=$("$program" simulate --help | awk '/^Kinds of source/ { on = 1; next } !NF { on = 0 } on { print $1 }') ;;
    --output-times,*) words="keyframes imu" ;;
    *,-*) words=$("$program" "$command" --help | grep -oE -- '--[a-z][a-z-]+' | sort -u) ;;
    *) ((COMP_CWORD == 1)) && [[ -n $word ]] && words="run inspect simulate config" ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _imu_batch imu-batch
