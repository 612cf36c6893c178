#!/usr/bin/env bash
# Opens the channel, the relay, A and B in four tmux panes. Arguments go to `twrc channel`.
# The further relays of a chain get a second window.
set -euo pipefail

session=${TWRC_SESSION:-twrc}
address=${TWRC_ADDRESS:-127.0.0.1:7420}

fail() {
  echo "tmux.sh: $1" >&2
  exit 1
}

command -v tmux >/dev/null || fail "tmux is not installed"
twrc=$(PATH=$PATH:$(dirname "$0")/../.venv/bin:/opt/twrc/bin command -v twrc) ||
  fail "twrc is not on the PATH; install it, or run make first"
[[ $twrc == /* ]] || twrc=$PWD/$twrc
if tmux has-session -t "=$session" 2>/dev/null; then
  fail "the session $session exists; join it with: tmux attach -t $session"
fi

# The array is never empty, because the bash 3.2 of macOS would refuse to expand it.
channel=("$twrc" channel --bind "$address")
for argument; do
  # To tmux, a final semicolon would end the command.
  [[ $argument != *';' ]] || argument=${argument%?}'\;'
  channel+=("$argument")
done

# The option wins over the key of a scenario file.
from_file='' from_option='' previous=''
for argument; do
  if [[ $previous == --relays || $argument == --relays=* ]]; then
    from_option=${argument#--relays=}
  elif [[ -f $argument && ($previous != --* || $previous == *=* || $argument == *.toml) ]]; then
    from_file=$(sed -nE 's/^[^[:alnum:]#]*[Rr][Ee][Ll][Aa][Yy][Ss][^[:alnum:]]*=[^[:alnum:]]*([0-9]+).*/\1/p' "$argument")
  fi
  previous=$argument
done
relays=${from_option:-${from_file:-1}}
[[ $relays =~ ^([1-9]|[12][0-9]|3[0-2])$ ]] || fail "relays should be a whole number from 1 to 32"

# Panes outlive their processes, so the result and any error stay on the screen. Each command names
# its target, because inside tmux it would otherwise act on the caller's own window.
here=(-t "=$session:")
tmux new-session -d -s "$session" -x 180 -y 50 "${channel[@]}" \; \
  set-option "${here[@]}" -w remain-on-exit on \; \
  split-window "${here[@]}" "$twrc" relay --connect "$address" \; \
  split-window "${here[@]}" "$twrc" node a --connect "$address" \; \
  split-window "${here[@]}" "$twrc" node b --connect "$address" \; \
  set-option "${here[@]}" -w main-pane-width 100 \; \
  select-layout "${here[@]}" main-vertical \; \
  select-pane -t "=$session:.{left}"

chain=(-t "=$session:relays")
for ((number = 2; number <= relays; number++)); do
  relay=("$twrc" relay "$number" --connect "$address")
  if ((number == 2)); then
    tmux new-window -d "${here[@]}" -n relays "${relay[@]}" \; \
      set-option "${chain[@]}" -w remain-on-exit on
  else
    tmux split-window "${chain[@]}" "${relay[@]}" \; select-layout "${chain[@]}" tiled
  fi
done

if [[ ! -t 0 ]]; then
  echo "started; join it with: tmux attach -t $session"
elif [[ -n ${TMUX:-} ]]; then
  tmux switch-client -t "=$session"
else
  tmux attach -t "=$session"
fi
