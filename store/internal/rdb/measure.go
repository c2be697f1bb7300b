package rdb

// Measure returns at least the bytes and the fields that Load would unpack, without unpacking any.
func Measure(payload []byte, limits Limits) (size, fields int64) {
	// In a packed hash, a name and a value take two bytes each or more.
	const leastPackedField = 4
	r := &reader{rest: payload, limits: limits, measuring: true}
	kind := r.byte()
	if kind == typeHash {
		for count := r.length(r.byte()); count > 0 && r.err == nil && fields <= maxFields; count-- {
			r.string()
			r.string()
			fields++
		}
	} else {
		r.string()
	}
	size = limits.Total - r.limits.Total
	if kind == typeHashListpack || kind == typeHashZiplist {
		fields = size / leastPackedField
	}
	return size, fields
}
