# TELEMETRY=/data/telemetry docker compose --file deploy/compose.yaml up --detach --build
name: klmodes

x-confined: &confined
  image: localhost/klmodes:latest
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  cpus: 2
  mem_limit: 4g
  restart: unless-stopped
  logging:
    driver: local

services:
  klmodes:
    <<: *confined
    build: ..
    ports:
      # Drop the address to let other machines in, and set KLMODES_API_KEY if you do.
      - "127.0.0.1:8000:8000"
    environment:
      KLMODES_API_KEY: ${KLMODES_API_KEY:-}
      KLMODES_LOG_FORMAT: json
      KLMODES_SEEING_LOG: /var/lib/klmodes/seeing/seeing.csv
      KLMODES_TIME_LIMIT: "120"
    volumes:
      # The folder, not the file, since the monitor replaces the log by a rename.
      - seeing:/var/lib/klmodes/seeing:ro
    # The service takes at most KLMODES_TIME_LIMIT + 5 s to finish its requests.
    stop_grace_period: 135s

  monitor:
    <<: *confined
    pull_policy: never
    depends_on: [klmodes]
    # Add the flags that your files need, such as --window, "10".
    command: [monitor, /telemetry, --follow, --out, /var/lib/klmodes/seeing/seeing.csv]
    volumes:
      # The user 10001 must be able to read it.
      - ${TELEMETRY:-../telemetry}:/telemetry:ro
      - seeing:/var/lib/klmodes/seeing
    network_mode: none
    healthcheck:
      disable: true

volumes:
  seeing:
