package rcs

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

var (
	dialled    = regexp.MustCompile(`^\+?[0-9*#]+$`)
	separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "", " ", "", "\u00a0", "")
)

// Number returns what a URI, or a number as people write it, is compared by: its
// digits if it is a phone number, and otherwise user@host.
func Number(uri string) string {
	address := strings.ToLower(strings.TrimSpace(uri))
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		address = strings.TrimPrefix(address, scheme)
	}
	user, host, hasHost := strings.Cut(address, "@")
	user, _, _ = strings.Cut(user, ";")
	if plain, err := url.PathUnescape(user); err == nil {
		user = plain
	}
	if digits := separators.Replace(user); dialled.MatchString(digits) {
		return digits
	} else if !hasHost {
		return user
	}
	host, _, _ = strings.Cut(host, ";")
	return user + "@" + host
}

var (
	isURI       = regexp.MustCompile(`(?i)^(sips?|tel):`)
	isParameter = regexp.MustCompile(`(?i)^[a-z][a-z0-9-]*($|[=@])`)
	// runsOn finds another entry in the part of a URI that [Number] ignores.
	runsOn       = regexp.MustCompile(`(?i)[@;].*\s|@.*@|^tel:.*@`)
	plainAddress = regexp.MustCompile(`^[^\s@]{1,64}@[^\s@]{1,190}$`)
)

// Numbers reads a list as people type or paste it: one to a line, or with commas,
// semicolons or tabs between. It refuses an entry that could be nobody's.
func Numbers(text string) (numbers []string, _ error) {
	for _, entry := range entries(text) {
		number := Number(entry)
		if runsOn.MatchString(entry) || !isNumber(number) {
			return nil, fmt.Errorf("%.40q is not a number such as +15550100, or user@host", entry)
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}

// isNumber reports whether what [Number] returned could be someone's.
func isNumber(number string) bool {
	return len(number) <= 32 && dialled.MatchString(number) || plainAddress.MatchString(number)
}

func entries(text string) (all []string) {
	for cell := range strings.FieldsFuncSeq(strings.ReplaceAll(text, "\uFEFF", ""), func(r rune) bool { return strings.ContainsRune(",\t\r\n", r) }) {
		inURI := false
		for piece := range strings.SplitSeq(cell, ";") {
			if piece = strings.Trim(piece, "\" \u00a0"); inURI && isParameter.MatchString(piece) {
				all[len(all)-1] += ";" + piece
			} else if inURI = isURI.MatchString(piece); piece != "" {
				all = append(all, piece)
			}
		}
	}
	return all
}
