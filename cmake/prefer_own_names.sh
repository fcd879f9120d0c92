# Runs the compiler on a plugin. Under `using namespace blockprox`, a name of the plugin's own is ambiguous if a
# later blockprox has it too. A macro does not reach into an imported module, so one can rename the plugin's.
messages=$(mktemp)
trap 'rm -f "$messages" "$messages.first"' EXIT
"$@" 2>"$messages" && { cat "$messages" >&2; exit 0; }
cp "$messages" "$messages.first"

renamed=""
while grep -q "blockprox::" "$messages"; do
    name=$(sed -n "s/.*error: .*reference to '\([A-Za-z_0-9]*\)' is ambiguous.*/\1/p" "$messages" | head -n 1)
    case "$name" in "" | *_of_the_plugin) break ;; esac
    case "$renamed " in *" $name "*) break ;; esac
    renamed="$renamed $name"
    set -- "$@" "-D$name=${name}_of_the_plugin"
    if "$@" 2>"$messages"; then
        cat "$messages" >&2
        echo "note: blockprox has these names too, and the plugin's own were used:$renamed" >&2
        exit 0
    fi
done
cat "$messages.first" >&2
exit 1
