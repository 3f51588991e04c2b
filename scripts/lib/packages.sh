# shellcheck shell=bash
# Distribution packages: installed where root is to be had, or else unpacked in the user's folder.
# Needs messages.sh and $venv.

gnuradio_packages=(gnuradio python3-scipy python3-zmq python3-venv)

# One folder for each release and processor, since a home may be shared between machines.
unpacked_folder() {
    local release
    # shellcheck source=/dev/null
    release=$(source /etc/os-release 2>/dev/null && echo "$ID-${VERSION_ID-}") || release=unknown
    if [[ ${XDG_DATA_HOME-} || -w ${HOME-} ]]; then
        echo "${XDG_DATA_HOME:-$HOME/.local/share}/relay-sdr/$release-$HOSTTYPE"
    else
        echo "${venv:?}/$release-$HOSTTYPE"
    fi
}
unpacked=$(unpacked_folder)

has_apt() { command -v apt-get >/dev/null; }

is_installed() {
    dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

is_unpacked() { [[ -f $unpacked/versions/$1 ]]; }

can_install() {
    ((EUID == 0)) && return
    [[ -z ${RELAY_SDR_NO_SUDO-} ]] && command -v sudo >/dev/null || return 1
    sudo --non-interactive true 2>/dev/null && return
    (: </dev/tty) 2>/dev/null || return 1
    say "Asking sudo. To do without it, press Ctrl-C and set RELAY_SDR_NO_SUDO=1."
    sudo --validate
}

provide_packages() {
    if can_install; then install_packages "$@"; else unpack_packages "$@"; fi
}

provide_gnuradio() {
    if can_install; then
        install_packages "${gnuradio_packages[@]}"
        return
    fi
    # Python finds its library beside itself, so take all of it even if the system has a part.
    local interpreter
    mapfile -t interpreter < <(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n' |
        awk '/^installed (lib)?python3(\.[0-9]+)?-(minimal|stdlib)$/ { print $2 }')
    unpack_packages "${gnuradio_packages[@]}" "${interpreter[@]}"
    # apt left out the modules that the system already has.
    echo /usr/lib/python3/dist-packages >"$unpacked/usr/lib/python3/dist-packages/system.pth"
    write_python_launcher "$unpacked/python" "$(printf %q "$unpacked/usr/bin/python3")"
}

# One dead third-party source fails the whole update, though the lists we need have arrived.
update_lists() {
    "$@" -qq update || say "Some package sources could not be read. Going on with the rest."
}

install_packages() {
    local as_root=(env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
        "PATH=$PATH:/usr/sbin:/sbin")
    ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
    local apt=("${as_root[@]}" apt-get -o DPkg::Lock::Timeout=600)

    update_lists "${apt[@]}"
    # apt refuses to work after an interrupted install until dpkg has finished what it can.
    "${as_root[@]}" dpkg --configure --pending || true
    local install=("${apt[@]}" -q --yes --no-remove --no-install-recommends install)
    "${install[@]}" "$@" || { "${install[@]}" --fix-broken && "${install[@]}" "$@"; } ||
        fail "apt could not install $*. Mend what it reports above, then run this again."
} 8<&- # A daemon that a package starts must not inherit the set-up's lock.

unpack_packages() {
    say "Without root, the packages go into $unpacked."
    local work=$unpacked/apt
    mkdir -p "$work"/{lists/partial,cache,debs} "$unpacked/versions" ||
        refuse "Cannot write to $unpacked. Set XDG_DATA_HOME to a folder of yours."
    hold_lock 9 "$unpacked"
    cat >"$work/apt.conf" <<CONF
Dir::State::Lists "$work/lists";
Dir::Cache "$work/cache";
Debug::NoLocking "true";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
CONF
    local apt=(apt-get --config-file "$work/apt.conf") plan package version wanted=() deb
    update_lists "${apt[@]}"
    plan=$(LC_ALL=C "${apt[@]}" --simulate --reinstall --no-install-recommends install "$@") ||
        fail "apt cannot provide $*. Mend what it reports above, then run this again."

    while read -r package version; do
        # The C library must stay the one that matches the system's loader.
        [[ $package != libc6 && $package != libc-bin ]] || continue
        grep -qsxF "$version" "$unpacked/versions/$package" || wanted+=("$package=$version")
    done < <(sed -nE 's/^Inst ([^ ]+) (\[[^]]*\] )?\(([^ ]+) .*/\1 \3/p' <<<"$plan")

    if ((${#wanted[@]})); then
        say "Downloading and unpacking ${#wanted[@]} packages."
        rm -f "$work"/debs/*
        (cd "$work/debs" && "${apt[@]}" -qq download "${wanted[@]}") ||
            fail "The download failed. Check the network, then run this again."
        for deb in "$work"/debs/*.deb; do
            dpkg -x "$deb" "$unpacked"
        done
        mend_links
        for package in "${wanted[@]}"; do
            echo "${package#*=}" >"$unpacked/versions/${package%%=*}"
        done
    fi
    rm -rf "$work"
    exec 9<&-
}

# Packages link to one another as if under /. Point each link at whichever tree has its target.
mend_links() {
    local link target
    while IFS= read -r -d '' link && IFS= read -r -d '' target; do
        if [[ $target == /* ]]; then
            [[ ! -e $unpacked$target ]] || ln -sfnr "$unpacked$target" "$link"
        else
            target=$(realpath -ms "$(dirname "${link#"$unpacked"}")/$target")
            [[ ! -e $target ]] || ln -sfn "$target" "$link"
        fi
    done < <(find "$unpacked" -type l \( -lname '/*' -o -xtype l \) -printf '%p\0%l\0')
}

# Prints the shell lines that make the unpacked libraries and programs usable.
# shellcheck disable=SC2016 # The variables are for the shell that runs these lines.
unpacked_environment() {
    local folder libraries=""
    # blas and lapack are normally linked into place by update-alternatives.
    for folder in "$unpacked"{/usr,}/lib/*-linux-*/{,blas,lapack,pulseaudio} "$unpacked/usr/lib"; do
        [[ ! -d $folder ]] || libraries+=${libraries:+:}$folder
    done
    printf 'export LD_LIBRARY_PATH=%q${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}\n' "$libraries"
    printf 'export PATH=$PATH:%q\n' "$unpacked/usr/bin"
    [[ ! -d $unpacked/etc/gnuradio ]] || printf 'export GR_PREFIX=%q\n' "$unpacked/usr"
}

# write_python_launcher FILE NAME: FILE starts the unpacked Python under NAME, a shell word.
write_python_launcher() {
    {
        echo '#!/bin/bash'
        unpacked_environment
        printf 'exec -a %s %q "$@"\n' "$2" "$unpacked/usr/bin/python3"
    } >"$1.new"
    chmod +x "$1.new"
    mv "$1.new" "$1"
}

# Debian's pip trusts only the system's bundle, which unpacking ca-certificates does not build.
lend_certificates_to_pip() {
    local certificates=$unpacked/usr/share/ca-certificates
    [[ ! -e /etc/ssl/certs/ca-certificates.crt && -d $certificates ]] || return 0
    cat "$certificates"/*/*.crt >"$unpacked/ca-certificates.crt"
    export PIP_CERT=${PIP_CERT:-$unpacked/ca-certificates.crt}
}
