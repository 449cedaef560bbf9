# Sourced by run and test, which set $root first. `prepare EXTRAS MODULES` sets $python to an
# interpreter that has the package's dependencies. It talks on stderr only.
#
#   PCADMM_PYTHON  the interpreter to build the environment with
#   PCADMM_VENV    where to keep it; .venv in the clone unless set
#   PCADMM_WHEELS  ros (Jazzy) or kilted

say() { echo "pcadmm: $*" >&2; }

find_python() {
  local candidate
  for candidate in ${PCADMM_PYTHON:+"$PCADMM_PYTHON"} python3 python3.{13,12,11,10}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
    [ -z "${PCADMM_PYTHON:-}" ] || break
  done
  say "this needs Python 3.10 or newer; install it, or set PCADMM_PYTHON to it"
  return 1
}

has_modules() {
  "$1" -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))' \
    "${@:2}" 2>/dev/null
}

install() { "$venv/bin/python" -m pip install --quiet --editable "$root[$1]" >&2; }

no_ros() {
  say "no ROS 2 is sourced, and its wheels are not to be had for $1."
  say "simulate, track (without --ros), paper and tune still work; the rest needs a ROS 2 install."
}

# build BASE_PYTHON VENV_FLAG WHEELS EXTRAS
build() {
  say "setting up $venv; this needs the network once, and a minute or so"
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    "$1" -m venv $2 "$venv" >&2 || {
      say "could not make $venv; on Debian and Ubuntu, install python3-venv"
      return 1
    }
  fi
  if [ -n "$3" ] && [ "$(uname -sm)" != 'Linux x86_64' ]; then
    no_ros "$(uname -sm)"
  elif [ -n "$3" ]; then
    install "$3,$4" && return
    # Only a Python that the wheels do not serve is a reason to go on without them.
    if "$venv/bin/python" -c 'import sys; sys.exit(sys.version_info >= (3, 14))'; then
      say "pip failed; check the network, then run this again"
      return 1
    fi
    no_ros "$("$venv/bin/python" --version)"
  fi
  install "$4" || {
    say "pip failed; check the network, then run this again"
    return 1
  }
}

prepare() {
  local extras=$1 base flag='' wheels=${PCADMM_WHEELS:-ros} stamp wanted
  venv=${PCADMM_VENV:-$root/.venv}
  export PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
  if [ -n "${ROS_DISTRO:-}" ] && has_modules python3 rclpy; then
    python=python3
    has_modules python3 numpy scipy networkx yaml matplotlib tqdm $2 && return
    base=python3 flag=--system-site-packages wheels=''
    venv=${PCADMM_VENV:-$root/.venv-$ROS_DISTRO}
  fi
  python=$venv/bin/python
  stamp=$venv/.ready-$extras
  wanted="$wheels $(cksum <"$root/setup.py")"
  is_ready() { [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; }
  is_ready && return
  base=${base:-$(find_python)} || exit 1
  mkdir -p "$venv"
  (
    # Several robots may be started at once from a fresh clone.
    if command -v flock >/dev/null; then flock 9; fi
    is_ready && exit
    build "$base" "$flag" "$wheels" "$extras" || exit 1
    for name in bags "$extras"; do echo "$wanted" >"$venv/.ready-$name"; done
  ) 9>"$venv/.lock" || exit 1
}
