package rcs

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"sharecast/internal/proptest"
)

func TestNumber(t *testing.T) {
	for uri, want := range map[string]string{
		"tel:+1-555-0100": "+15550100", "SIP:%2B15550100;npdi@ims.test;user=phone": "+15550100", "+1 (555) 01.00": "+15550100",
		"tel:112;phone-context=ims.test": "112", "sips:Alice@Example.test;transport=tcp": "alice@example.test", "urn:service:sos.fire": "urn:service:sos.fire",
	} {
		if got := Number(uri); got != want {
			t.Errorf("%s: got %q", uri, got)
		}
	}
}

func TestEverySpellingOfANumberIsTheSame(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		groups := rapid.SliceOfN(rapid.StringMatching(`[0-9]{1,4}`), 1, 4).Draw(t, "groups")
		written := "+" + strings.Join(groups, rapid.SampledFrom([]string{"", "-", ".", " "}).Draw(t, "separator"))
		uri := strings.Replace(rapid.SampledFrom([]string{"N", "tel:N", "sip:N@a.test;user=phone"}).Draw(t, "form"), "N", written, 1)
		if got := Number(uri); got != "+"+strings.Join(groups, "") || !isNumber(got) {
			t.Fatalf("%s: got %q", uri, got)
		}
	})
}

func TestAListLosesNoNumber(t *testing.T) {
	forms := rapid.SampledFrom([]string{"N", `"N"`, "tel:N", "tel:N;phone-context=a.test", "SIP:N;npdi@a.test;user=phone", "sip:N@a.test;lr"})
	gaps := rapid.SampledFrom([]string{"\r\n", "\n\n", ",", ", ", "\t", ";", "; ", ";;\n"})
	proptest.Check(t, func(t *rapid.T) {
		want, text := rapid.SliceOfN(rapid.StringMatching(`\+?[0-9]{3,12}\*?`), 1, 5).Draw(t, "numbers"), "\uFEFF"
		for _, number := range want {
			text += strings.Replace(forms.Draw(t, "form"), "N", number, 1) + gaps.Draw(t, "gap")
		}
		if got, err := Numbers(text); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q: got %q, %v", text, got, err)
		}
	})
}

func TestAListNamesItsBadEntry(t *testing.T) {
	for text, bad := range map[string]string{
		"+15550100;Ann": "Ann", "112,1.5e10": "1.5e10", "+1555 +1666": "+1555 +1666", "tel:1;ann@a.test": "tel:1;ann@a.test",
		"sip:1@a.test sip:2@a.test": "sip:1@a.test sip:2@a.test", "tel:1;ext=2 tel:3": "tel:1;ext=2 tel:3",
	} {
		if got, err := Numbers(text); err == nil || !strings.HasPrefix(err.Error(), `"`+bad+`" is not a number`) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func FuzzNumbers(f *testing.F) {
	f.Add("+1 (555) 0100\r\nsip:a@b.test;lr;+1800*")
	f.Fuzz(func(t *testing.T, text string) {
		if numbers, _ := Numbers(text); slices.ContainsFunc(numbers, func(n string) bool { return !isNumber(n) || strings.ContainsAny(n, "\r\n ") }) {
			t.Errorf("got %q", numbers)
		}
	})
}
