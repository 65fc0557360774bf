#!/bin/sh
test -e forbidden && exit 1
echo "twice = $((2 * $1))"
