# Expands an SVG template into numbered frames: DIR/0000.svg, DIR/0001.svg, ...
# Usage: awk -v dir=DIR -v fps=25 -v seconds=8 -f animate.awk TEMPLATE
#
# Each placeholder becomes a number that depends on the frame's time in seconds:
#   {{ease START END FROM TO}}      glides from FROM to TO
#   {{pop START END FROM TO}}       the same, overshooting a little
#   {{wave PERIOD PHASE LOW HIGH}}  swings from LOW to HIGH and back
#   {{loop PERIOD PHASE FROM TO}}   moves at constant speed, then starts over
# PHASE is a fraction of the period.

function value(placeholder, t,    arg, p) {
	split(placeholder, arg, " ")
	if (arg[1] == "ease" || arg[1] == "pop") {
		p = (t - arg[2]) / (arg[3] - arg[2])
		p = p < 0 ? 0 : p > 1 ? 1 : p
		p = arg[1] == "ease" ? p * p * (3 - 2 * p) : 1 + 2.7 * (p - 1) ^ 3 + 1.7 * (p - 1) ^ 2
	} else if (arg[1] == "wave") {
		p = (1 - cos(6.283185307 * (t / arg[2] + arg[3]))) / 2
	} else if (arg[1] == "loop") {
		p = (t / arg[2] + arg[3]) % 1
	} else {
		print FILENAME ": unknown placeholder {{" placeholder "}}" > "/dev/stderr"
		exit 1
	}
	return arg[4] + (arg[5] - arg[4]) * p
}

{ template = template $0 "\n" }

END {
	# Odd parts are literal text, even parts are placeholders.
	parts = split(template, part, /[{][{]|[}][}]/)
	for (frame = 0; frame < fps * seconds; frame++) {
		file = sprintf("%s/%04d.svg", dir, frame)
		for (i = 1; i <= parts; i++)
			printf "%s", (i % 2 ? part[i] : sprintf("%.3f", value(part[i], frame / fps))) > file
		close(file)
	}
}
