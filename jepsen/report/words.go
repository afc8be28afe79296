package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
)

// The most characters that are shown of a name, a value and an explanation.
const (
	nameLimit  = 48
	valueLimit = 240
	proseLimit = 1500
)

// shown prepares text from a user for display. It cuts the middle out of a long text, and escapes the
// characters that would hide, reorder or break the text around them.
func shown(text string, limit int) string { return display.Escape(display.Shorten(text, limit)) }

func name(text string) string  { return shown(text, nameLimit) }
func prose(text string) string { return shown(text, proseLimit) }

func faultName(nemesis string) string {
	return name(strings.ReplaceAll(matrix.FaultName(nemesis), "+", " + "))
}

// number writes x with thousands separators, and with three significant figures if it is below 100.
func number(x float64) string {
	if math.Abs(x) >= 99.95 {
		return message.NewPrinter(language.English).Sprintf("%.0f", x)
	}
	if x == 0 {
		return "0"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func integer(n int) string { return number(float64(n)) }

// count writes a number and a noun that takes an s in the plural.
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return integer(n) + " " + noun
}

func duration(ms float64) string {
	switch size := math.Abs(ms); {
	case size >= 999.5:
		return number(ms/1000) + " s"
	case size >= 10:
		return number(math.Round(ms)) + " ms"
	case size >= 1:
		return number(math.Round(ms*10)/10) + " ms"
	default:
		return number(math.Round(ms*1000)/1000) + " ms"
	}
}

func durationIfAny(ms *float64) string {
	if ms == nil {
		return ""
	}
	return duration(*ms)
}

func offset(ms float64) string {
	if ms > 0 {
		return "+" + duration(ms)
	}
	return strings.Replace(duration(ms), "-", "−", 1)
}

func moment(ms float64) string { return fmt.Sprintf("%.3f s", ms/1000) }

// sentenceList joins names as a sentence would.
func sentenceList(names []string) string {
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// slug reduces a name to what is safe in a file's name, on any system, and in a link.
func slug(text string) string {
	separates := func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') }
	words := strings.FieldsFunc(strings.ToLower(text), separates)
	joined := strings.Join(words, "-")
	return joined[:min(len(joined), 120)]
}

func first[T any](items []T, most int) []T { return items[:min(len(items), most)] }
