# docker compose --file deploy/compose.yaml up --detach --build
name: klmodes

services:
  klmodes:
    build: ..
    image: localhost/klmodes:latest
    ports:
      # Drop the address to let other machines in, and set KLMODES_API_KEY if you do.
      - "127.0.0.1:8000:8000"
    environment:
      KLMODES_API_KEY: ${KLMODES_API_KEY:-}
      KLMODES_LOG_FORMAT: json
      KLMODES_TIME_LIMIT: "120"
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    cpus: 2
    mem_limit: 4g
    # The service takes at most KLMODES_TIME_LIMIT + 5 s to finish its requests.
    stop_grace_period: 135s
    restart: unless-stopped
    logging:
      driver: local
