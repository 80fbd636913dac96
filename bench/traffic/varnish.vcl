vcl 4.1;

backend origin {
  .host = "127.0.0.1";
  .port = "ORIGIN";
}

# A copy for each encoding, which is faster than Varnish's default of expanding the compressed one on each hit.
sub vcl_hash {
  hash_data(req.http.Accept-Encoding);
}
