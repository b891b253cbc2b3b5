package script

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dop251/goja"
)

// MaxValue bounds a variable, and what a built-in is given. Text counts its bytes,
// and each element or property 16 more.
const MaxValue = 16 << 10

var errTooLarge = fmt.Errorf("a value is a function, or has more than %d KiB", MaxValue>>10)

// sizeOf stops counting once it is over limit.
func sizeOf(v goja.Value, limit int) (size int) {
	const entry = 16
	object, ok := v.(*goja.Object)
	if v == nil {
		return 0
	} else if !ok {
		return len(v.String())
	} else if _, callable := goja.AssertFunction(v); callable {
		return limit + 1
	}
	switch object.ClassName() {
	case "Array": // which may be long and hold nothing
		size = int(min(object.Get("length").ToInteger(), MaxValue+1))
	case "String":
		return len(v.String())
	}
	for _, key := range object.Keys() {
		if size += entry + len(key); size > limit {
			break
		}
		size += sizeOf(object.Get(key), limit-size)
	}
	return size
}

// keep removes every property of an object but those named.
func keep(object *goja.Object, names string) {
	kept := strings.Fields(names)
	for _, name := range object.GetOwnPropertyNames() {
		if !slices.Contains(kept, name) {
			_ = object.Delete(name) // those that cannot go, such as length and NaN, are harmless
		}
	}
}

func newRuntime() *goja.Runtime {
	r := goja.New()
	globals := r.NewObject()
	for name := range strings.FieldsSeq("undefined NaN Infinity Object Array String Number Boolean Date Math parseInt parseFloat isNaN isFinite encodeURIComponent decodeURIComponent") {
		_ = globals.DefineDataProperty(name, r.Get(name), goja.FLAG_FALSE, goja.FLAG_FALSE, goja.FLAG_FALSE) // a new object takes any
	}
	r.SetGlobalObject(globals)
	return r
}

// restrict takes away the methods that are not bounded. It must come before the first
// call or new. It can wait until then, since no variable holds a function, and it
// is most of a runtime's memory.
func restrict(r *goja.Runtime) {
	global := func(name string) *goja.Object { return r.Get(name).ToObject(r) }
	prototype := func(name string) *goja.Object { return global(name).Get("prototype").ToObject(r) }
	arrays, texts := prototype("Array"), prototype("String")
	keep(global("Object").Prototype(), "") // that of all functions
	keep(prototype("Object"), "toString valueOf hasOwnProperty")
	keep(arrays, "join toString indexOf includes slice concat")
	keep(texts, "toString valueOf charAt charCodeAt indexOf lastIndexOf includes startsWith endsWith slice substr substring toLowerCase toUpperCase trim split concat replace")
	keep(global("Object"), "")
	keep(global("Array"), "isArray")
	keep(global("String"), "fromCharCode")

	// guard refuses a call whose result might be far larger than a value.
	guard := func(on *goja.Object, name string, result func(call goja.FunctionCall) int) {
		original, _ := goja.AssertFunction(on.Get(name))
		_ = on.DefineDataProperty(name, r.ToValue(func(call goja.FunctionCall) goja.Value {
			size := sizeOf(call.This, MaxValue)
			for _, argument := range call.Arguments {
				size += sizeOf(argument, MaxValue)
			}
			if size > MaxValue || on == arrays && call.This.ToObject(r).ClassName() != "Array" || result(call) > MaxValue {
				panic(r.NewTypeError(errTooLarge.Error()))
			}
			value, err := original(call.This, call.Arguments...)
			if err != nil {
				panic(err)
			}
			return value
		}), goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_FALSE) // the prototypes are not frozen
	}
	for _, name := range strings.Fields("toString indexOf includes slice concat") {
		guard(arrays, name, func(goja.FunctionCall) int { return 0 })
	}
	guard(arrays, "join", func(call goja.FunctionCall) int {
		return int(call.This.ToObject(r).Get("length").ToInteger()) * len(call.Argument(0).String())
	})
	guard(texts, "replace", func(call goja.FunctionCall) int {
		return len(call.This.String()) * strings.Count(call.Argument(1).String(), "$")
	})
	guard(texts, "split", func(goja.FunctionCall) int { return 0 })
}
