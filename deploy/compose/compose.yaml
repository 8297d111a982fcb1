name: keiho

services:
  keiho:
    image: keiho:0.2.0
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    stop_grace_period: 15s
    ports:
      - 127.0.0.1:9464:9464
    volumes:
      - ./keiho.toml:/etc/keiho/keiho.toml:ro
      - state:/var/lib/keiho
    secrets:
      - dmdata-api-key
      - slack-url
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection("127.0.0.1", 9464); c.request("GET", "/readyz"); exit(c.getresponse().status != 200)
      interval: 30s
      timeout: 5s
      start_period: 30s
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    mem_limit: 1g
    logging:
      driver: local # rotates, unlike the default

volumes:
  state:

# These are mounted as they are, so user 10001 must be able to read them.
secrets:
  dmdata-api-key:
    file: secrets/dmdata-api-key
  slack-url:
    file: secrets/slack-url
