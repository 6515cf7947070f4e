pkgauth:
  mode: library
