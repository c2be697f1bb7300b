package itf

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
)

// Decode stores v in what into points at: a bool, int, string or Value, a slice
// for a set or sequence, a map for a function, or a struct for a record. The
// record must have each exported field, named by the tag `itf:"NAME"` or else
// as in Go with a small first letter. It may have more.
func Decode(v Value, into any) error { return decode(v, reflect.ValueOf(into).Elem()) }

func decode(v Value, into reflect.Value) error {
	if v != nil && reflect.TypeOf(v).AssignableTo(into.Type()) {
		into.Set(reflect.ValueOf(v))
		return nil
	}
	switch v := v.(type) {
	case Bool, Int, Str:
		if from := reflect.ValueOf(v); from.Kind() == into.Kind() {
			into.Set(from.Convert(into.Type()))
			return nil
		}
	case Set:
		if into.Kind() == reflect.Slice {
			return decodeSlice(len(v), func(i int) Value { return v[i] }, into)
		}
	case Func:
		switch {
		case into.Kind() == reflect.Slice && v.isTuple():
			return decodeSlice(len(v), func(i int) Value { return v[i].Value }, into)
		case into.Kind() == reflect.Map:
			return decodeMap(v, into)
		case into.Kind() == reflect.Struct:
			return decodeStruct(v, into)
		}
	}
	wanted := map[reflect.Kind]string{
		reflect.Bool: "a Boolean", reflect.Int: "an integer", reflect.String: "a string",
		reflect.Slice: "a set or sequence", reflect.Map: "a function", reflect.Struct: "a record",
	}[into.Kind()]
	return fmt.Errorf("%.60v is not %s", v, cmp.Or(wanted, into.Type().String()))
}

func decodeSlice(length int, element func(int) Value, into reflect.Value) error {
	into.SetZero()
	into.Grow(length)
	into.SetLen(length)
	for i := range length {
		if err := decode(element(i), into.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeMap(f Func, into reflect.Value) error {
	into.Set(reflect.MakeMap(into.Type()))
	for _, pair := range f {
		key, value := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		if err := cmp.Or(decode(pair.Key, key), decode(pair.Value, value)); err != nil {
			return fmt.Errorf("at %.60v: %w", pair.Key, err)
		}
		into.SetMapIndex(key, value)
	}
	return nil
}

func decodeStruct(record Func, into reflect.Value) error {
	for field, place := range into.Fields() {
		if !field.IsExported() {
			continue
		}
		name := cmp.Or(field.Tag.Get("itf"), strings.ToLower(field.Name[:1])+field.Name[1:])
		value := record.Field(name)
		if value == nil {
			return fmt.Errorf("%s is missing", name)
		}
		if err := decode(value, place); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
