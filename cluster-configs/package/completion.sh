# shellcheck shell=bash
# Completes kvctl and kvnode from their own --help, so that it is never out of date.
_ringkv() {
  local word=${COMP_WORDS[COMP_CWORD]} typed=" ${COMP_WORDS[*]:1:COMP_CWORD-1} " commands command chosen='' choices
  commands=$("$1" --help 2>/dev/null | sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\( [a-z]\+\)\?\)  .*/\1/p')
  while read -r command; do
    if [[ ! $chosen && $typed == *" $command "* ]]; then chosen=$command; fi
  done <<<"$commands"
  if [[ $word == -* ]]; then
    # shellcheck disable=SC2086 # A command may be two words.
    choices=$("$1" $chosen --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]+')
  elif [[ ! $chosen ]]; then
    choices=$(awk -v group="$3" '$1 == group { print $2 }' <<<"$commands")
    [[ $choices ]] || choices=$(cut -d' ' -f1 <<<"$commands")
  fi
  mapfile -t COMPREPLY < <(compgen -W "${choices-}" -- "$word" | sort -u)
}
complete -o default -F _ringkv kvctl kvnode
