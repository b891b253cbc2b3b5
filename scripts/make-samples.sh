#!/usr/bin/env bash
# Rebuilds the media under samples/ from the artwork in scripts/samples/ and the
# tunes below. The brands are invented. The same ffmpeg and fonts give the same
# bytes on every run.
#
# Debian packages: ffmpeg (with librsvg and libx264), fonts-dejavu-core,
# fontconfig, and mawk or gawk.
set -euo pipefail
export LC_ALL=C

die() {
	echo "make-samples: $1" >&2
	exit 1
}

need() {
	command -v "$1" >/dev/null || die "$1 is missing; install the Debian package $2."
}

need ffmpeg ffmpeg
need awk mawk
need fc-list fontconfig
[[ $(ffmpeg -v error -decoders) == *librsvg* && $(ffmpeg -v error -encoders) == *libx264* ]] ||
	die "this ffmpeg lacks librsvg or libx264; install the Debian package ffmpeg."
[[ -n $(fc-list 'DejaVu Sans:bold') && -n $(fc-list 'DejaVu Serif:bold') ]] ||
	die "the DejaVu fonts are missing; install the Debian package fonts-dejavu-core."

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
art=$root/scripts/samples
ads=$root/samples/ads
announcements=$root/samples/announcements
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
mkdir -p "$ads" "$announcements"

# encode OUTPUT ARGS...: runs ffmpeg on one thread and without version tags.
encode() {
	nice ffmpeg -nostdin -v error -y "${@:2}" \
		-threads 1 -map_metadata -1 -fflags +bitexact -flags +bitexact "$1"
}

# Timbres, as ffmpeg expressions of a note's age T (seconds) and phase P.
piano='sin(P+1.1*exp(-5*T)*sin(P))*exp(-3*T)'
marimba='(sin(P)+0.35*sin(4*P)*exp(-22*T))*exp(-6*T)'
bass='(sin(P)+0.45*sin(2*P)+0.2*sin(3*P))*exp(-3.5*T)'
bell='(sin(P)+0.2*sin(2*P)*exp(-3*T)+0.06*sin(3*P)*exp(-6*T))*exp(-2.6*T)'

# voice TIMBRE GAIN STEP NOTES...: prints terms for aevalsrc, each starting with "+".
# Notes are STEP seconds apart: a MIDI number, a chord (60+64+67) or a rest (.).
voice() {
	local timbre=${1//T/ld(0)} gain=$2 step=$3 position=0 chord note
	timbre=${timbre//P/ld(1)}
	for chord in "${@:4}"; do
		for note in ${chord//[+.]/ }; do
			printf '+if(between(st(0,t-%d*%s),0,2.5),' "$position" "$step"
			printf 'st(1,2*PI*440*pow(2,(%d-69)/12)*ld(0));' "$note"
			printf '%s*min(1,ld(0)/0.006)*%s)' "$gain" "$timbre"
		done
		position=$((position + 1))
	done
}

# F major, 120 beats a minute: F, Dm, Bb, C, F.
coffee_tune() {
	voice "$piano" 0.28 0.25 \
		72 . 77 79 81 . 79 77 \
		74 . 77 81 84 . 81 . \
		82 81 77 74 76 . 79 . \
		77+81 . . 89
	voice "$piano" 0.07 0.5 \
		. 57+60+64 . 57+60+64 . 57+60+65 . 57+60+65 . 58+62+65 . 58+64+67 57+60+65
	voice "$bass" 0.2 1 41 48 50 45 46 48 41
}

# D major calypso, 120 beats a minute: D, G, A, G, A, D.
travel_tune() {
	voice "$marimba" 0.32 0.25 \
		74 . 78 81 . 78 81 . \
		83 . 83 79 . 74 79 . \
		81 . 76 73 . 76 81 79 \
		79 . 83 86 . 85 81 76 \
		78+86 . 81 78+86
	voice "$marimba" 0.09 0.25 \
		. 62+66 . 62+66 . 62+66 . 62+69 \
		. 62+67 . 62+67 . 62+67 . 62+71 \
		. 61+64 . 61+64 . 61+64 . 61+69 \
		. 62+67 . 62+67 . 61+64 . 61+69 \
		62+66 . . 62+69
	voice "$bass" 0.2 0.25 \
		50 . . 54 . . 45 . \
		43 . . 47 . . 50 . \
		45 . . 49 . . 52 . \
		43 . . 47 45 . 49 . \
		50 . . 38
}

# video NAME SECONDS FPS TUNE
video() {
	local name=$1 seconds=$2 fps=$3 tune=$4
	mkdir "$tmp/$name"
	awk -v dir="$tmp/$name" -v fps="$fps" -v seconds="$seconds" -f "$art/animate.awk" "$art/$name.svg"
	encode "$ads/$name.mp4" \
		-framerate "$fps" -i "$tmp/$name/%04d.svg" \
		-f lavfi -i "aevalsrc='0$tune':s=44100:d=$seconds" \
		-vf 'scale=out_color_matrix=bt709:flags=bicubic+accurate_rnd+bitexact,format=yuv420p,setsar=1' \
		-colorspace bt709 -color_primaries bt709 -color_trc bt709 \
		-c:v libx264 -preset medium -crf 22 -g $((fps * 2)) \
		-af "aecho=1:0.9:90|250:0.18|0.12,afade=t=out:st=$((seconds - 1)):d=1" \
		-c:a aac -b:a 96k -ac 2 -t "$seconds" -movflags +faststart
}

video coffee 8 25 "$(coffee_tune)"
video travel 10 30 "$(travel_tune)"
encode "$ads/pizza.jpg" -i "$art/pizza.svg" -pix_fmt yuvj420p -q:v 2
encode "$ads/bikes.png" -i "$art/bikes.svg" -pix_fmt rgb24 -pred mixed
cp "$art/offer.html" "$ads/offer.html"
encode "$announcements/chime.wav" \
	-f lavfi -i "aevalsrc='0$(voice "$bell" 0.2 0.24 72 76 79)':s=16000:d=2" \
	-af afade=t=out:st=1.4:d=0.6 -c:a pcm_s16le
