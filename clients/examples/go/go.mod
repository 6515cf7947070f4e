module pkgauth-example

go 1.19
